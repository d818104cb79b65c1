package config

import (
	"errors"
	"slices"
)

func (s *Study) checkPassHeaders() error {
	if slices.Contains(s.PassHeaders, "") {
		return errors.New("pass_headers has an empty name")
	}
	return nil
}
