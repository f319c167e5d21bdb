"""From the graphs of a cohort to percentages and tests of group differences."""
