package ospf

import (
	"cmp"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/ospf/wire"
)

// flags tells an area that the router leads to other areas, or out of OSPF.
func (o *Instance) flags(a *area) (flags uint8) {
	if o.isBorder() {
		flags |= wire.FlagBorder
	}
	if len(o.config.Externals) > 0 && !a.config.Stub {
		flags |= wire.FlagBoundary
	}
	return flags
}

// summaryLSAs puts an area's summaries into LSAs (12.4.3).
func (o *Instance) summaryLSAs(a *area) []advertisement {
	var prefixes, routers []advertisement
	for _, s := range a.summaries {
		kind, list := wire.SummaryLSA, &prefixes
		if !s.prefix.IsValid() {
			kind, list = wire.ASBRSummaryLSA, &routers
		}
		ad := o.advertisement(a.db, kind, s.router)
		ad.Prefix, ad.Exit, ad.Metric = s.prefix, s.router, s.cost
		*list = append(*list, ad)
	}
	return append(o.chooseIDs(prefixes), routers...)
}

// externalLSAs puts the router's external routes into LSAs (12.4.4).
func (o *Instance) externalLSAs() []advertisement {
	var ads []advertisement
	for _, e := range o.externals() {
		ad := o.advertisement(o.external, wire.ExternalLSA, 0)
		ad.Prefix, ad.Metric, ad.Type2, ad.Tag = e.Prefix, min(e.Cost, wire.LSInfinity), e.Type != 1, e.Tag
		ad.Forward = e.Via
		ads = append(ads, ad)
	}
	return o.chooseIDs(ads)
}

// chooseIDs names each LSA by the first address of its prefix. Where prefixes
// share that, the longer takes its last free address instead (appendix E).
// Single addresses have no choice, and so go first.
func (o *Instance) chooseIDs(ads []advertisement) []advertisement {
	if o.isV3() {
		return o.numberIDs(ads)
	}
	turn := func(ad advertisement) int { return (ad.Prefix.Bits() + 1) % 33 }
	slices.SortStableFunc(ads, func(a, b advertisement) int { return cmp.Compare(turn(a), turn(b)) })
	named, taken := ads[:0], map[wire.ID]bool{}
	for _, ad := range ads {
		first := wire.IDOf(ad.Prefix.Addr())
		if ad.ID = first; taken[first] {
			ad.ID = first | wire.ID(^core.Mask(ad.Prefix))
			for ad.ID > first && taken[ad.ID] {
				ad.ID--
			}
		}
		if taken[ad.ID] {
			o.env.Log.Error("no LSA ID is free for a prefix", "prefix", ad.Prefix)
			continue
		}
		named, taken[ad.ID] = append(named, ad), true
	}
	return named
}
