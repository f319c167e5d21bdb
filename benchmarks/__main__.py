"""`make bench`: run the benchmarks and write docs/benchmarks.md."""

import sys

from validation.page import update

update("benchmarks.md", sys.argv[1:])
