"""Ordinary kriging, universal kriging with a trend or an external drift, and ordinary cokriging."""
