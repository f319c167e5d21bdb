"""Step 3: estimate and store each graph set's graphs, as the plan orders."""

from pathlib import Path

from ggmts.cohort.kinds import kind_of
from ggmts.cohort.records import Batch, Estimated, Job
from ggmts.cohort.runner.jobs import run_batch
from ggmts.io.output import PathLike, write_tsv
from ggmts.remarks import from_storage, pooled


def estimate(batch: Batch, work: PathLike, marker: PathLike, n_jobs: int) -> None:
    """Estimate and store the graphs of every graph set in a batch."""
    kind = kind_of(batch)

    def step(job: Job, folder: Path) -> Estimated:
        result, said = Estimated(), {}
        for band, graph in kind.estimate(job, batch.task, folder, n_jobs).items():
            graph.save(folder / f"{band}.h5")
            write_tsv(folder / f"{band}.tsv", graph.edges)
            result.nodes = graph.nodes
            said[band] = from_storage(graph.info)
            if "rank" in graph.info:
                result.quality["used_channels"] = graph.info["n_channels"]
                result.quality["used_rank"] = graph.info["rank"]
            for check, value in graph.info.get("diagnostics", {}).items():
                result.quality[f"{check}_{band}"] = None if value is None else round(value, 4)
        result.remarks = pooled(said, "band")
        return result

    run_batch(batch, Path(work) / "estimate", marker, step)
