"""A cohort's head models: checked, and the template fetched, before any job starts."""

from pathlib import Path
from typing import Any

from ggmts.cohort.excerpts import GraphSet
from ggmts.cohort.runner.config import Config
from ggmts.cohort.runner.folders import file_state
from ggmts.errors import InputError, listing
from ggmts.head.option import head_of, is_file_name
from ggmts.timeseries.settings import Settings


def settle_heads(config: Config, sets: list[GraphSet]) -> tuple[list[str], list[Any]]:
    """Complete the config for brain regions. Return its problems, and the state of the heads."""
    own = {one.labels.id: one.excerpts[0].head for one in sets}
    if "head" not in config or not (config["head"] or any(own.values())):
        return [], []
    from ggmts.head.forward import check_head
    from ggmts.head.subject import TEMPLATE, subjects_folder

    if not config["head"] and (lacking := [name for name, head in own.items() if not head]):
        remedy = "Fill it in, or set head in the config for all who have none."
        return [
            f"{config['samples']}: the column head is empty for {listing(lacking)}. {remedy}"
        ], []
    # Jobs run in another folder, and perhaps with another home.
    config["subjects_dir"] = str(subjects_folder(config["subjects_dir"]))
    # Where all have their own, the config's serves only those who give just a transform.
    config["head"] = _absolute(config["head"] or TEMPLATE)

    problems, files = [], set()
    try:
        settings = Settings.among(config)
        config |= {"coupling": settings.coupling, "measures": settings.measures}
    except InputError as error:
        problems.append(f"config: {error}")
    if config["save_spectra"]:
        problems.append("config: save_spectra saves channels, so it cannot be combined with head.")
    for head in dict.fromkeys(own.values()):
        try:
            given = head_of(head, config["head"])
            files.update(check_head(given, config["atlas"], config["subjects_dir"]))
        except InputError as error:
            problems.append(str(error))
    return list(dict.fromkeys(problems)), [file_state(str(path)) for path in sorted(files)]


def _absolute(head: Any) -> Any:
    if isinstance(head, list):
        return [_absolute(part) for part in head]
    return str(Path(head).expanduser().absolute()) if is_file_name(head) else head
