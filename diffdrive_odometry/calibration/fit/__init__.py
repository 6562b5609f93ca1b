"""The second stage: the geometry and the noise are fitted, and judged on driving left out."""
