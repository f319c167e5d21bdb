"""Step 2: settle what makes the graph sets comparable, and write each one's job."""

from pathlib import Path

from msgspec.structs import asdict, replace

from ggmts.cohort.compare import check_questions
from ggmts.cohort.draft import Draft, Member, check_selection
from ggmts.cohort.kinds import kind_of
from ggmts.cohort.manifest import Entry, Manifest, read_record, write_record
from ggmts.cohort.records import Job, Options, Plan, PlanRequest
from ggmts.cohort.runner.config import settings_of
from ggmts.cohort.runner.jobs import RESULT, stop_if_strict
from ggmts.cohort.runner.project import digest, empty_batch, make_batches
from ggmts.io.output import PathLike
from ggmts.remarks import distinct, sentences
from ggmts.spelling import as_config, spelt


@spelt(as_config)
def plan(
    request: PlanRequest, work: PathLike, target: PathLike, group: Options | None = None
) -> None:
    """Write the plan. The config's `group` is only checked, and has no bearing on it."""
    config, batch = request.config, empty_batch(request.config)
    kind, members = kind_of(batch), []
    for one in request.sets:
        folder = Path(work) / "ingest" / one.key
        found = read_record(folder / RESULT, kind.summary)
        entry = Entry(**asdict(one.labels), reason=found.reason, fault=found.fault)
        entry.tell(found.remarks)
        members.append(Member(entry, found, folder, Job("", one.excerpts, skipped=found.skipped)))
    entries = [member.entry for member in members]
    manifest = Manifest(kind=batch.kind, config={}, bands={}, nodes=[], recordings=entries)
    draft = Draft(members, config, settings_of(config), manifest, list(request.remarks))
    draft.remarks += check_selection(draft)
    batch.task = kind.settle(draft)
    names = {name for member in members for name in member.found.names}
    manifest.known_nodes = check_questions(group, config, manifest, names)
    skipped = [
        replace(member.entry, reason=next(iter(member.found.skipped.values())))
        for member in draft.active
        if member.found.skipped
    ]
    stop_if_strict(config["strict"], [*skipped, *entries])

    manifest.remarks = said = distinct(draft.remarks)
    manifest.notes, manifest.warnings = (sentences(said, warnings=kind) for kind in (False, True))
    common = digest(batch)
    jobs = {
        m.entry.id: replace(m.job, key=digest([common, m.folder.name, replace(m.job, excerpts=[])]))
        for m in draft.active
    }
    ingested = {one.labels.id: one.key for one in request.sets}
    batches = make_batches(list(jobs.values()), batch, config["batch_size"])
    write_record(target, Plan(manifest, ingested, {n: j.key for n, j in jobs.items()}, batches))
