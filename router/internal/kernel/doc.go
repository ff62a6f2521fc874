// Package kernel connects a router to Linux: sockets for its packets, and
// netlink for its links and routes.
//
// Nothing here blocks or starts a goroutine, so that one event loop can serve
// hundreds of routers. That, and writing routes a thousand to a system call,
// is why it speaks netlink itself and not through a library.
package kernel
