#!/bin/sh
# Stands in for "service NAME ACTION".
exec systemctl "${2:-status}" "$1"
