"""The group step of the workflow."""

from ggmts.cohort.exports import write_exports
from ggmts.cohort.manifest import FORMAT_VERSION
from ggmts.cohort.stored import fresh_folder, read_cohort
from ggmts.group.analysis import analyse
from ggmts.group.options import GroupColumns, GroupOptions
from ggmts.group.result import COLUMNS
from ggmts.io.output import PathLike, write_json, write_tsv


def write_group(manifest_path: PathLike) -> None:
    """Write `group/` and `exports/` beside the manifest."""
    cohort = read_cohort(manifest_path, profiles=True)
    config = cohort.manifest.config
    settings = config.get("group") or {}
    roster = cohort.roster(GroupColumns.among(settings))
    options, family = GroupOptions.among(settings), config.get("family", "band")
    result = analyse(cohort.stacks, roster, options, family, config.get("measures") or ())
    for cell in dict.fromkeys(roster.order):
        if cell not in roster.levels:
            result.info["warnings"].append(
                f"Every recording of group {cell.label} was excluded, so it is in no table or test."
            )
    for name in COLUMNS:
        write_tsv(cohort.folder / "group" / f"{name}.tsv", getattr(result, name))
    with fresh_folder(cohort.folder / "exports") as folder:
        write_exports(folder, cohort, result)
    summary = {"format_version": FORMAT_VERSION, **result.info}
    write_json(cohort.folder / "group" / "summary.json", summary)
