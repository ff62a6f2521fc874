# The fault splits area 1, whose range holds d and e. Then only one of x's two equal-cost paths leads to each.
areas: {1: {ranges: [10.1.0.4/31]}}
routers: {x: {as: 1}, a: {as: 1}, b: {as: 1}, d: {as: 1}, e: {as: 1}, y: {as: 2}}
links: [x a, x b, {ends: [a, d], area: 1}, {ends: [b, e], area: 1}, {ends: [d, e], area: 1}, x y]
steps: [link down d e]
