module: "example.com/web"
language: version: "v0.17.1"
