"""Each station's daily and yearly load, from its sparse samples and its daily flow."""
