-- Sends the lines of a file in turn: each is a request's target, or the body of an update if a path is given too.
-- In a body, {thread} becomes the thread's number, and {serial} a number that the thread has not used before.

local threads = 0

function setup(thread)
  thread:set("thread_number", threads)
  threads = threads + 1
end

function init(arguments)
  lines, update_path, serial = {}, arguments[2], 0
  local accept = { Accept = "application/sparql-results+json, application/n-triples;q=0.9" }
  for line in io.lines(arguments[1]) do
    lines[#lines + 1] = update_path and line or wrk.format("GET", line, accept)
  end
end

function request()
  serial = serial + 1
  local line = lines[serial % #lines + 1]
  if not update_path then
    return line
  end
  local body = line:gsub("{(%l+)}", { thread = thread_number, serial = serial })
  return wrk.format("POST", update_path, { ["Content-Type"] = "application/sparql-update" }, body)
end

function done(summary, latency)
  local errors = summary.errors
  local broken = errors.connect + errors.read + errors.write + errors.timeout
  print(summary.requests, errors.status, broken, summary.duration, latency:percentile(50), latency:percentile(99))
end
