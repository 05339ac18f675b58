values: {}
