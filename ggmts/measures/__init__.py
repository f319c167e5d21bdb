"""The further measures of a pair. Options, tables, group tests and the report read this list."""

from ggmts.measures.coherence import COHERENCE
from ggmts.measures.direction import DIRECTION
from ggmts.measures.shrunk import SHRUNK

MEASURES = {measure.name: measure for measure in (COHERENCE, SHRUNK, DIRECTION)}
