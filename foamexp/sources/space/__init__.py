"""Foams of struts and walls in space."""
