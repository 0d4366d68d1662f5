"""Labs of containers: the Compose file, the image, and the engine."""
