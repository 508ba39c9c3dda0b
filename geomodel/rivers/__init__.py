"""Rivers and their lakes: from layers to a `Response`."""
