"""The cohort report: one HTML file that works offline, and its figures as SVG."""
