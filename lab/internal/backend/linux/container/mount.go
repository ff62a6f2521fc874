package container

// Mount makes the file or directory From appear at the path To. Without From, it puts an
// empty directory there. If a directory To is missing, it is created, but never on the host.
type Mount struct{ From, To string }
