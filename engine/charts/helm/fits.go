package helm

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// fits says whether a hash, ciphertext or certificate that was found in a cluster was made from these
// arguments. Any other random value fits all arguments.
func fits(function string, args []reflect.Value, value string) bool {
	var text string
	json.Unmarshal([]byte(value), &text)
	switch {
	case function == "bcrypt":
		return bcrypt.CompareHashAndPassword([]byte(text), []byte(args[0].String())) == nil
	case function == "htpasswd":
		hashed, named := strings.CutPrefix(text, args[0].String()+":")
		return named && bcrypt.CompareHashAndPassword([]byte(hashed), []byte(args[1].String())) == nil
	case function == "encryptAES":
		return decrypts(args[0].String(), text, args[1].String())
	case strings.Contains(function, "CA") || strings.Contains(function, "Cert"):
		var pair struct{ Cert string }
		json.Unmarshal([]byte(value), &pair)
		return certificateFits(function, args, parseCertificate(pair.Cert))
	}
	return true
}

func decrypts(password, ciphertext, plain string) (same bool) {
	// Sprig panics on a text that it has not encrypted.
	defer func() { recover() }()
	found, err := sprigFunctions["decryptAES"].(func(string, string) (string, error))(password, ciphertext)
	return err == nil && found == plain
}

func certificateFits(function string, args []reflect.Value, certificate *x509.Certificate) bool {
	if certificate == nil || certificate.Subject.CommonName != args[0].String() {
		return false
	}
	if strings.HasPrefix(function, "genCA") {
		return true
	}
	same := fmt.Sprint(certificate.IPAddresses) == fmt.Sprint(args[1].Interface()) &&
		slices.EqualFunc(certificate.DNSNames, args[2].Interface().([]any), func(a string, b any) bool { return a == b })
	if !same || strings.HasPrefix(function, "genSelfSigned") {
		return same
	}
	authority := parseCertificate(args[4].FieldByName("Cert").String())
	return authority != nil && certificate.CheckSignatureFrom(authority) == nil
}

func parseCertificate(text string) *x509.Certificate {
	block, _ := pem.Decode([]byte(text))
	if block == nil {
		return nil
	}
	certificate, _ := x509.ParseCertificate(block.Bytes)
	return certificate
}
