module timoni-ts/launcher

go 1.26.0
