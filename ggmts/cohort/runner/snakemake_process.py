"""`python -m snakemake`, without the quarter of its time that goes to looking for garbage.

Nearly all of Snakemake's objects are made by its imports, and last until it ends.
"""

import atexit
import gc
import runpy

_OBJECTS_PER_COLLECTION = 200_000  # Python's default is 700

if __name__ == "__main__":
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    runpy.run_module("snakemake", run_name="__main__", alter_sys=True)
