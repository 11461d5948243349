"""From a seed to weighted points: point set, then transport, then frame, then measure."""
