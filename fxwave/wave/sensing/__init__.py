"""From waves to data: sensors, whole fields and pictures."""
