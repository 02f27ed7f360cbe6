"""Drawings, pages and tables."""
