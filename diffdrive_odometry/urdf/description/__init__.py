"""Opens a description: its packages, its xacro, its XML and its meshes."""
