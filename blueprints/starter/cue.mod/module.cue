module: "timoni.sh/starter"
language: version: "v0.17.1"
