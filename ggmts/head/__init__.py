"""Head models, through MNE: from a subject or a forward solution to the field of each place."""
