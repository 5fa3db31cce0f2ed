-- An atmosphere: wavelengths (nm), altitudes (km), and for each gas its cross-sections (cm² × 1e5, so that paths are
-- in km) and densities (cm⁻³). One that is read from files also has transmissions and noise_sd, wavelength fastest.
local lis = require "lis"
local atmosphere = {}

local function bell(x, height, centre, sd) return height * math.exp(-0.5 * ((x - centre) / sd) ^ 2) end

-- Smooth stand-ins for the known absorption bands, and for typical night-time profiles.
local gases = {
  { name = "O3",
    section = function(nm) return bell(nm, 1.1e-17, 255, 18) + bell(nm, 5e-21, 600, 50) end,
    density = function(km) return 4e12 * (3e8 / 4e12) ^ ((km - 25) / 50) end },
  { name = "NO2",
    section = function(nm) return bell(nm, 6e-19, 410, 60) end,
    density = function(km) return bell(km, 3e9, 30, 10) end },
  { name = "NO3",
    section = function(nm) return bell(nm, 2e-17, 662, 2) + bell(nm, 1.5e-17, 623, 3) + bell(nm, 3e-18, 580, 45) end,
    density = function(km) return bell(km, 2e7, 35, 7) end },
  { name = "scatterer",
    section = function(nm) return 1.3e-25 * (248 / nm) ^ 4 end,
    density = function(km) return bell(km, 4e7, 20, 7) end },
}

function atmosphere.make(wavelengths, layers)
  local air = { wavelengths = lis.linspace(248, 690, wavelengths), altitudes = lis.linspace(25, 75, layers),
    gases = {}, cross_sections = {}, densities = {} }
  for k, gas in ipairs(gases) do
    air.gases[k] = gas.name
    air.cross_sections[k] = air.wavelengths:map(gas.section) * 1e5
    air.densities[k] = air.altitudes:map(gas.density)
  end
  return air
end

-- cross_sections.csv: a header, then the wavelength in ångström and a column for each gas.
-- true_profiles.csv: a header, then the altitude and a column for each gas.
-- T_obs.csv, noise_sd.csv: no header; a row for each wavelength, a column for each altitude.
function atmosphere.read(folder)
  local sections, profiles = lis.read(folder .. "/cross_sections.csv"), lis.read(folder .. "/true_profiles.csv")
  if #sections ~= #profiles then
    error(("%s: cross_sections.csv has %d gases, but true_profiles.csv has %d"):format(folder, #sections - 1, #profiles - 1), 0)
  end
  local air = { wavelengths = sections[1] / 10, altitudes = profiles[1], gases = {}, cross_sections = {}, densities = {} }
  for k = 1, #sections - 1 do
    air.gases[k], air.cross_sections[k], air.densities[k] = "gas " .. k, sections[k + 1], profiles[k + 1]
  end
  local function spectra(name)
    local rows = lis.read_matrix(folder .. "/" .. name)
    if #rows ~= #air.wavelengths or #rows[1] ~= #air.altitudes then
      error(("%s/%s has %d rows of %d values, but there are %d wavelengths and %d altitudes"):format(
        folder, name, #rows, #rows[1], #air.wavelengths, #air.altitudes), 0)
    end
    return lis.flatten(lis.transpose(rows))
  end
  air.transmissions, air.noise_sd = spectra("T_obs.csv"), spectra("noise_sd.csv")
  return air
end

return atmosphere
