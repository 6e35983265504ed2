"""How good the schedules are: runs beside independent references, and `solve` beside enumeration."""
