package signwire

// #include "shim.h"
import "C"

import (
	"runtime"
	"unsafe"
)

// A Profile is a provider, read from TOML and checked.
type Profile struct {
	Name string
	// TOML is the profile's own text, without that of any profile it extends.
	TOML string
	// Unconfirmed lists what the provider does not document, and the profile assumes.
	Unconfirmed []string
	// SignsRequests is whether it serves a [Client] and a [Signer].
	SignsRequests bool
	// VerifiesWebhooks is whether it serves a [Verifier].
	VerifiesWebhooks bool

	// Behind a pointer, so that a copy of the struct keeps it alive too.
	loaded *loadedProfile
}

type loadedProfile struct{ native *C.signwire_profile }

// ProfileSource is a built-in profile's name, the path of a .toml file, or a [Profile].
type ProfileSource interface{ string | *Profile }

// LoadProfile loads a built-in profile by name, or a .toml file by path.
func LoadProfile(source string) (*Profile, error) {
	return newProfile(func(a *arena, out **C.signwire_profile) *C.signwire_error {
		return C.signwire_profile_load(a.text(source), out)
	})
}

// ParseProfile reads a profile from TOML text. A path in its extends is relative to the working directory.
func ParseProfile(toml string) (*Profile, error) {
	return newProfile(func(a *arena, out **C.signwire_profile) *C.signwire_error {
		return C.signwire_profile_from_toml(a.text(toml), out)
	})
}

// BuiltinProfiles returns the names of the built-in profiles, in alphabetical order.
func BuiltinProfiles() []string {
	return names(func(index C.size_t) C.signwire_bytes { return C.signwire_profile_builtin_name(index) })
}

func names(at func(index C.size_t) C.signwire_bytes) (all []string) {
	for name := at(0); name.ptr != nil; name = at(C.size_t(len(all))) {
		all = append(all, goString(name))
	}
	return all
}

func newProfile(load func(*arena, **C.signwire_profile) *C.signwire_error) (*Profile, error) {
	var a arena
	defer a.free()
	var native *C.signwire_profile
	if err := takeError(load(&a, &native)); err != nil {
		return nil, err
	}
	profile := &Profile{
		Name:             C.GoString(native.name),
		TOML:             C.GoString(native.toml),
		SignsRequests:    bool(native.signs_requests),
		VerifiesWebhooks: bool(native.verifies_webhooks),
		loaded:           &loadedProfile{native},
	}
	for _, text := range unsafe.Slice(native.unconfirmed, native.unconfirmed_count) {
		profile.Unconfirmed = append(profile.Unconfirmed, C.GoString(text))
	}
	runtime.AddCleanup(profile.loaded, func(native *C.signwire_profile) { C.signwire_profile_free(native) }, native)
	return profile, nil
}

// profileOf gives the profile of owner, or nil if no constructor made that.
func profileOf(owner any, get func(**C.signwire_profile) *C.signwire_error) *Profile {
	defer runtime.KeepAlive(owner)
	profile, _ := newProfile(func(_ *arena, out **C.signwire_profile) *C.signwire_error { return get(out) })
	return profile
}

func withProfile[P ProfileSource](source P) Option {
	return Option{func(s *settings) {
		profile, isLoaded := any(source).(*Profile)
		switch {
		case !isLoaded:
			C.signwire_options_profile(s.native, s.text(any(source).(string)))
		case profile != nil && profile.loaded != nil:
			C.signwire_options_loaded_profile(s.native, profile.loaded.native)
			runtime.KeepAlive(profile.loaded)
		}
	}}
}
