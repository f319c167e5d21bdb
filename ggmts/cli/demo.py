"""`ggmts demo`: simulate a cohort, then run the workflow on it."""

import argparse
from pathlib import Path

from ggmts.cli.run import add_workflow_flags, config_from, run_workflow
from ggmts.simulate import region_demo
from ggmts.simulate.demo import CHAIN, PLANTED, write_demo_cohort


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument(
        "--out",
        metavar="DIR",
        default="results/demo",
        help="the output folder (default: %(default)s)",
    )
    parser.add_argument(
        "--regions",
        action="store_true",
        help="analyse brain regions, of a made-up cortex that needs no download",
    )
    add_workflow_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Simulate and analyse."""
    config, out = config_from(args), Path(args.out)
    if args.regions:
        sheet, own = region_demo.write_region_cohort(out / "simulated-regions")
        config = own | config
        truth = (
            "Its cortex is made up, and only borrows the names of real regions. Only patients have "
            f"the link {' → '.join(region_demo.PLANTED)}, and everyone has "
            f"{' → '.join(region_demo.SHARED)}."
        )
    else:
        sheet = write_demo_cohort(out / "simulated")
        truth = (
            f"Only patients have the edge {'–'.join(PLANTED)}, near 10 Hz. In everyone, {CHAIN[0]} "
            f"and {CHAIN[2]} are coupled only through {CHAIN[1]}."
        )
    print(f"Simulated a cohort in {sheet.parent}. {truth}", flush=True)
    run_workflow({**config, "samples": str(sheet), "out": args.out}, args)
