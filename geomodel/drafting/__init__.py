"""Draft a study file from the layers that a user has."""
