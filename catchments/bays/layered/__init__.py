"""The flow of a bay or a lake through time, in layers that follow its bed and its surface."""
