"""Ordinary kriging, kriging with drift, and cokriging."""
