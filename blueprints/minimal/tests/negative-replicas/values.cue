values: replicas: -1
