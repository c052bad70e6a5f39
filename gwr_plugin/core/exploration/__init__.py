"""Exploratory statistics that need no model: Moran's I and local summaries."""
