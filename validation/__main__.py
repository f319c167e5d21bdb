"""`make validate`: run the simulations and write docs/validation.md."""

import sys

from validation.page import update

update("validation.md", sys.argv[1:])
