package snmp

import (
	"cmp"
	"slices"
	"sync"

	"github.com/gosnmp/gosnmp"
)

// mib holds every object, in the order of their identifiers.
var mib = sync.OnceValue(func() []object {
	all := slices.Concat(systemObjects(), interfaceObjects(), addressObjects(), routeObjects(), ospfObjects())
	slices.SortFunc(all, func(a, b object) int { return slices.Compare(a.oid, b.oid) })
	return all
})

// object is one column of a table. A scalar is a column with the one row 0.
type object struct {
	name  string
	oid   oid
	kind  gosnmp.Asn1BER
	table *table
	value func(row any) any
}

// table reads the rows of one MIB table. All of the table's columns share it.
type table struct{ read func(Router) ([]row, error) }

type row struct {
	index oid
	data  any
}

// column describes an object by its number within its table's entry.
type column[Row any] struct {
	number uint32
	name   string
	kind   gosnmp.Asn1BER
	value  func(Row) any
}

// tableOf returns one object for each column of a table. entry is the identifier of the
// table's entry type.
func tableOf[Row any](entry string, read func(Router) ([]Row, error), index func(Row) oid, columns []column[Row]) (objects []object) {
	t := &table{func(r Router) (rows []row, err error) {
		all, err := read(r)
		for _, data := range all {
			rows = append(rows, row{index(data), data})
		}
		slices.SortStableFunc(rows, func(a, b row) int { return slices.Compare(a.index, b.index) })
		return slices.CompactFunc(rows, func(a, b row) bool { return slices.Equal(a.index, b.index) }), err
	}}
	for _, c := range columns {
		objects = append(objects, object{c.name, append(parseOID(entry), c.number), c.kind, t, func(data any) any { return c.value(data.(Row)) }})
	}
	return objects
}

// countOf returns the scalar that counts a table's rows.
func countOf(table []object, id, name string, kind gosnmp.Asn1BER) object {
	return scalar(id, name, kind, func(r Router) (any, error) {
		rows, err := table[0].table.read(r)
		if kind == gosnmp.Integer {
			return len(rows), err
		}
		return uint32(len(rows)), err
	})
}

func scalar(id, name string, kind gosnmp.Asn1BER, read func(Router) (any, error)) object {
	t := &table{func(r Router) ([]row, error) {
		value, err := read(r)
		return []row{{oid{0}, value}}, err
	}}
	return object{name, parseOID(id), kind, t, func(data any) any { return data }}
}

// view is a router's variables. It reads each table once, when it is first needed.
type view struct {
	router Router
	tables map[*table][]row
	// err is the first error from reading a table.
	err error
}

func (v *view) rows(o object) []row {
	rows, known := v.tables[o.table]
	if !known {
		var err error
		rows, err = o.table.read(v.router)
		if v.err = cmp.Or(v.err, err); v.tables == nil {
			v.tables = map[*table][]row{}
		}
		v.tables[o.table] = rows
	}
	return rows
}

// get returns the variable with this name (4.2.1).
func (v *view) get(name oid) gosnmp.SnmpPDU {
	for _, o := range mib() {
		if index, within := name.cut(o.oid); within {
			if at, found := search(v.rows(o), index); found {
				return o.variable(v.rows(o)[at])
			}
			return gosnmp.SnmpPDU{Name: name.String(), Type: gosnmp.NoSuchInstance}
		}
	}
	return gosnmp.SnmpPDU{Name: name.String(), Type: gosnmp.NoSuchObject}
}

// next returns the first variable after a name (4.2.2).
func (v *view) next(name oid) gosnmp.SnmpPDU {
	for _, o := range mib() {
		index, within := name.cut(o.oid)
		if !within && slices.Compare(o.oid, name) < 0 {
			continue
		}
		rows := v.rows(o)
		at, found := search(rows, index)
		if found {
			at++
		}
		if at < len(rows) {
			return o.variable(rows[at])
		}
	}
	return gosnmp.SnmpPDU{Name: name.String(), Type: gosnmp.EndOfMibView}
}

func search(rows []row, index oid) (at int, found bool) {
	return slices.BinarySearchFunc(rows, index, func(r row, index oid) int { return slices.Compare(r.index, index) })
}

func (o object) variable(r row) gosnmp.SnmpPDU {
	return gosnmp.SnmpPDU{Name: slices.Concat(o.oid, r.index).String(), Type: o.kind, Value: o.value(r.data)}
}
