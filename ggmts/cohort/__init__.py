"""The steps of the cohort workflow, and what drives them."""
