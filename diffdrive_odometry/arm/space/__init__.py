"""Arms in space: a planar arm with a turret before it, a lift in it or a roll after it."""
