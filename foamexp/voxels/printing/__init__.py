"""From the bricks of a solid to a surface that can be printed."""
