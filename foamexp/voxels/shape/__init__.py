"""The measures of a solid's shape, on arrays with axes z, y, x."""
