"""Dig limits: a blast marked out into polygons that a shovel can dig."""
