// The circle method: over `players` − 1 rounds everyone meets everyone once.
fn opponents(players: u32, round: u32, pair: u32) -> vec2u {
  let seats = players - 1u;
  let ahead = vec2u(round + pair, round + seats - pair);
  let seated = select(ahead, ahead - seats, ahead >= vec2u(seats));
  return vec2u(seated.x, select(seated.y, seats, pair == 0u));
}
