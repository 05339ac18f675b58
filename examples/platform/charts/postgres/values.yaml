image: docker.io/library/postgres:16
storage: 1Gi
auth:
  password: ""
