package rip

// SetLying makes the router announce the lowest possible distance to every
// destination that it has heard of, or go back to the truth.
func (r *Instance) SetLying(lying bool) {
	if lying != r.lying {
		r.lying = lying
		for dest := range r.everything {
			r.changed.Add(dest)
		}
	}
}

// lowestMetric is the one with which a router announces itself.
func (r *Instance) lowestMetric() uint32 {
	if r.config.Textbook {
		return 0
	}
	return 1
}
