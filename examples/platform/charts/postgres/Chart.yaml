apiVersion: v2
name: postgres
description: One PostgreSQL server
version: 1.0.0
appVersion: "16"
