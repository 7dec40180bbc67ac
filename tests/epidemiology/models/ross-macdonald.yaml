title: Ross and Macdonald's model, in which every state is infected
parameters: {m: 10, a: 0.3, b: 0.2, c: 0.5, r: 0.01, g: 0.12}
states: {x: {}, y: {}}
dynamics:
  x: m*a*b*y*(1 - x) - r*x
  y: a*c*x*(1 - y) - g*y
epidemiology: {infected: [x, y], new_infections: {x: m*a*b*y*(1 - x), y: a*c*x*(1 - y)}}
