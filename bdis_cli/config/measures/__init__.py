"""From the measure settings to a measure, with the names of its inputs."""
