"""A volume that is never held whole: it is read, segmented and solved block by block."""
