module: "timoni.sh/minimal"
language: version: "v0.17.1"
