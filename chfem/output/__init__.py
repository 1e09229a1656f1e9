"""Writing a run's folder. Whenever a run is killed, what the folder lists is whole."""
