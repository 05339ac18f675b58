module timoni-ts/bridge

go 1.26.0
