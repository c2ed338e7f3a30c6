"""From chip models to decoders that run inside PulseView and Logic 2."""
