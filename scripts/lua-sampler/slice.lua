-- Elliptical slice sampling (Murray, Adams and MacKay, 2010) about the Gaussian that warm-up tunes.
-- It needs no gradient and no step size. Any script that passes on its sampler can use it: --set sampler=slice.lua
local lis = require "lis"

-- In standard coordinates q, the target is N(0, I) times exp(-excess).
local function excess(state, q)
  return state.misfit + (state.position:dot(state.position) - q:dot(q)) / 2
end

local function step(state, target, tuning, rng)
  local q, other = tuning:standardise(state.position), rng:normal(target.dim)
  local ceiling = excess(state, q) - math.log(1 - rng:uniform())

  -- Try points on the ellipse through q and other, shrinking the arc towards q until one lies under the ceiling.
  local angle = 2 * math.pi * rng:uniform()
  local low, high = angle - 2 * math.pi, angle
  while high - low > 1e-12 do
    local tried = q * math.cos(angle) + other * math.sin(angle)
    local proposal = target:evaluate(tuning:place(tried)) -- its misfit is infinite where the model fails
    if excess(proposal, tried) <= ceiling then return proposal, 1 end
    if angle < 0 then low = angle else high = angle end
    angle = low + (high - low) * rng:uniform()
  end
  return state, 0
end

return lis.sampler { name = "elliptical slice", step = step, warmup = 500, draws = 2000 }
