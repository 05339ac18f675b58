values: {
	message: "Under test"
	service: port: 8080
	test: enabled: true
}
