"""Running agents on environments, and reporting on them. Nothing here knows an algorithm."""
