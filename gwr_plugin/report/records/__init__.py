"""The record that a result layer keeps of its fit."""
