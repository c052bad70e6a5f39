"""Looking at fields without a model: Moran's I and local summaries."""
