"""Plan a study, watch it, and forecast its enrolment."""
