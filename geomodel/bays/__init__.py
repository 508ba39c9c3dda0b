"""Bays, estuaries and lakes in two dimensions: from layers to a `Response`."""
