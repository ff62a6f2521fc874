package router

import (
	"net/netip"
	"slices"

	"routelab/router/internal/kernel"
)

// hostedStreams is a hosted router's TCP.
type hostedStreams struct {
	*kernel.Streams
	router *hosted
}

func newHostedStreams(r *hosted, config Config) hostedStreams {
	namespace := r.namespace
	for _, p := range protocols {
		if p.streamNamespace != nil && p.enabled(&config) {
			namespace = p.streamNamespace(&config)
		}
	}
	return hostedStreams{kernel.NewStreams(r.host.poller, namespace, &r.host.buffers, func(event StreamEvent) {
		if event.Kind == StreamAccepted {
			r.host.readLinks() // a neighbour may notice a new link before we do
		}
		r.HandleStream(r.host.now(), event)
		r.host.streamed += len(event.Data)
		r.wake()
	}), r}
}

// Dial first gives the kernel the routes that are queued, as it may need one of them.
func (s hostedStreams) Dial(local netip.Addr, remote netip.AddrPort) Stream {
	s.router.flushRoutes()
	return s.Streams.Dial(local, remote)
}

// Write does so too, as the data may say that they are in place.
func (s hostedStreams) Write(stream Stream, data []byte) bool {
	if slices.ContainsFunc(s.router.instances, func(p *instance) bool { return p.of.ConfirmsRoutes }) {
		s.router.flushRoutes()
	}
	return s.Streams.Write(stream, data)
}

// listen opens the ports that a configuration needs, and closes the rest.
func (s hostedStreams) listen(config Config) error {
	var services []kernel.Service
	for _, port := range config.ports() {
		for _, family := range [...]Family{IPv4, IPv6} {
			if config.Families().Has(family) {
				services = append(services, kernel.Service{Family: family, Port: port})
			}
		}
	}
	for _, service := range services {
		if err := s.Listen(service); err != nil {
			return err
		}
	}
	s.Unlisten(func(service kernel.Service) bool { return slices.Contains(services, service) })
	return nil
}
