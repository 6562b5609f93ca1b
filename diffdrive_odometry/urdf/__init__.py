"""From a robot's own files to the nodes' parameters. Its only public face is the `init` verb."""

__all__: list[str] = []
