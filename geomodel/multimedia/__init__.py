"""Fugacity models of Levels I to IV: air, water, soil, sediment and fish in each unit."""
