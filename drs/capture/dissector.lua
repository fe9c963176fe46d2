-- A Wireshark dissector for the ARPANET, as SIMH's H316 emulator carries it between a host and its
-- IMP: the UDP datagram, the leader of 32 or 96 bits, the host-host header, the control commands
-- (RFC 6529) and the socket number of an ICP (RFC 165).
--
-- Save it as arpanet.lua in Wireshark's personal Lua plugins folder, or name it on the command
-- line: wireshark -X lua_script:arpanet.lua FILE. It knows a datagram on any port by its first four
-- bytes. Every field's name starts with "arpanet.".

local arpanet = Proto("arpanet", "ARPANET host-IMP link")

local REGULAR, NOP, LONG_LEADER_MARK, UNCONTROLLED = 0, 4, 15, 3
local TYPES = {
  [0] = "regular", "error in leader", "IMP going down", "blocked link", "NOP", "RFNM",
  "link table full", "destination dead", "error in data", "incomplete transmission",
  "interface reset",
}
local SUBTYPES = {
  [1] = { "too short", "unknown type" },
  [7] = { [0] = "IMP unreachable", "host down" },
  [9] = { "too long", [3] = "lost in the network" },
}
local SENT_ONLY_BY_AN_IMP = {
  [3] = true, [5] = true, [6] = true, [7] = true, [9] = true, [10] = true,
}
local ERROR_CODES = {
  [0] = "undefined", "illegal opcode", "short parameter space", "bad parameters",
  "nonexistent socket", "not connected",
}

-- Each command by its opcode: its name, then the field and the bytes of each parameter.
local COMMANDS = {
  [0] = { "NOP" },
  { "RTS", { "receive_socket", 4 }, { "send_socket", 4 }, { "command_link", 1 } },
  { "STR", { "send_socket", 4 }, { "receive_socket", 4 }, { "size", 1 } },
  { "CLS", { "my_socket", 4 }, { "your_socket", 4 } },
  { "ALL", { "command_link", 1 }, { "messages", 2 }, { "bits", 4 } },
  { "GVB", { "command_link", 1 }, { "message_fraction", 1 }, { "bit_fraction", 1 } },
  { "RET", { "command_link", 1 }, { "messages", 2 }, { "bits", 4 } },
  { "INR", { "command_link", 1 } },
  { "INS", { "command_link", 1 } },
  { "ECO", { "echo", 1 } },
  { "ERP", { "echo", 1 } },
  { "ERR", { "error_code", 1 }, { "error_data", 10 } },
  { "RST" },
  { "RRP" },
}
local COMMAND_NAMES = {}
for opcode, command in pairs(COMMANDS) do COMMAND_NAMES[opcode] = command[1] end

local fields = {}
local function define(kind, name, title, ...)
  fields[name] = ProtoField[kind]("arpanet." .. name, title, ...)
end
define("uint32", "sequence", "Sequence number")
define("uint16", "words", "Words that follow")
define("bool", "last", "End of a message", 16, nil, 1)
define("bool", "ready", "Ready line", 16, nil, 2)
define("bool", "from_imp", "Sent by the IMP")
define("bytes", "piece", "Piece of a message")
define("bool", "long_leader", "Long leader")
define("uint8", "flags", "Flags", base.HEX)
define("uint8", "type", "Type", base.DEC, TYPES)
define("uint8", "handling", "Handling type", base.HEX)
define("uint8", "site", "Site at the far end", base.HEX)
define("uint8", "host", "Host on its IMP")
define("uint16", "imp", "IMP")
define("uint8", "link", "Link")
define("uint8", "id", "Message id", base.DEC, nil, 0xF0)
define("uint8", "subtype", "Subtype", base.DEC, nil, 0x0F)
define("uint16", "length", "Length in bits")
define("bytes", "padding", "Padding")
define("uint8", "byte_size", "Byte size")
define("uint16", "count", "Byte count")
define("bytes", "text", "Text")
define("uint8", "command", "Command", base.DEC, COMMAND_NAMES)
define("uint32", "socket", "Socket", base.HEX)
define("uint32", "send_socket", "Send socket", base.HEX)
define("uint32", "receive_socket", "Receive socket", base.HEX)
define("uint32", "my_socket", "My socket", base.HEX)
define("uint32", "your_socket", "Your socket", base.HEX)
define("uint8", "command_link", "Link")
define("uint8", "size", "Byte size")
define("uint16", "messages", "Messages")
define("uint32", "bits", "Bits")
define("uint8", "message_fraction", "Message fraction, in 128ths")
define("uint8", "bit_fraction", "Bit fraction, in 128ths")
define("uint8", "echo", "Data")
define("uint8", "error_code", "Code", base.DEC, ERROR_CODES)
define("bytes", "error_data", "Data")
define("uint32", "icp_socket", "ICP's socket number S", base.HEX)
arpanet.fields = fields

local malformed = ProtoExpert.new(
  "arpanet.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local gap = ProtoExpert.new(
  "arpanet.gap", "Out of sequence", expert.group.SEQUENCE, expert.severity.WARN)
arpanet.experts = { malformed, gap }

-- Wireshark reads the frames once in order, and later again in any order. What a frame owes to
-- earlier ones is worked out the first time, in `directions`, and kept by its number in `frames`.
local directions, frames

function arpanet.init()
  directions, frames = {}, {}
end

-- The state of one direction of one link. Its `back` is that of the other direction.
local function direction_of(pinfo)
  local source = tostring(pinfo.net_src) .. " " .. pinfo.src_port
  local destination = tostring(pinfo.net_dst) .. " " .. pinfo.dst_port
  local key = source .. ">" .. destination
  if not directions[key] then
    local there = { pieces = "", requests = {}, connections = {} }
    local back = { pieces = "", requests = {}, connections = {}, back = there }
    there.back = back
    -- In a capture that drs wrote, the address tells which end is the IMP.
    there.from_imp = source:find("^10%.255%.0%.%d+ 22001$") ~= nil
    back.from_imp = destination:find("^10%.255%.0%.%d+ 22001$") ~= nil
    directions[key], directions[destination .. ">" .. source] = there, back
  end
  return directions[key]
end

local function complain(tree, words)
  tree:add_proto_expert_info(malformed, words)
  return "bad message: " .. words
end

-- Note an RTS or an STR, so that the data of its connection can be given its sockets. Data goes the
-- same way as the STR. An ICP starts with the user's RTS, and the STR that answers it has size 32.
local function note_request(direction, far_end, name, values)
  local way = name == "STR" and direction or direction.back
  local key = far_end .. " " .. values.send_socket .. " " .. values.receive_socket
  local other = way.requests[key]
  if not other or (other.size ~= nil) == (name == "STR") then
    way.requests[key] = values
    return
  end
  way.requests[key] = nil
  way.connections[far_end .. " " .. (values.command_link or other.command_link)] = {
    send_socket = values.send_socket,
    receive_socket = values.receive_socket,
    may_be_icp = values.size == 32,
  }
end

local function dissect_commands(text, tree, message)
  local summaries, at = {}, 0
  while at < text:len() do
    local command, length = COMMANDS[text(at, 1):uint()], 1
    for index = 2, command and #command or 0 do length = length + command[index][2] end
    if not command or at + length > text:len() then
      local fault = command and "it ends inside " .. command[1]
        or "no opcode " .. text(at, 1):uint()
      summaries[#summaries + 1] = complain(tree, fault)
      break
    end
    local item, words, values = tree:add(fields.command, text(at, 1)), { command[1] }, {}
    item:set_len(length)
    at = at + 1
    for index = 2, #command do
      local name, range = command[index][1], text(at, command[index][2])
      item:add(fields[name], range)
      at = at + range:len()
      if name:find("socket$") then
        item:add(fields.socket, range):set_hidden()
        words[#words + 1] = range:bytes():tohex():match("^0*(.+)$")
      elseif name ~= "error_data" then
        words[#words + 1] = name:gsub("^command_", ""):gsub("_", " ") .. " " .. range:uint()
      end
      values[name] = range:len() <= 4 and range:uint() or nil
    end
    if message.is_new and values.send_socket then
      note_request(message.direction, message.far_end, command[1], values)
    end
    summaries[#summaries + 1] = table.concat(words, " ")
  end
  return table.concat(summaries, "; ")
end

local function dissect_data(text, tree, message)
  local frame = message.frame
  if message.is_new then
    local connection = message.direction.connections[message.far_end .. " " .. message.link]
    frame.connection = connection
    if connection and connection.may_be_icp then
      frame.is_icp, connection.may_be_icp = text:len() == 4, false
    end
  end
  for _, name in ipairs(frame.connection and { "send_socket", "receive_socket" } or {}) do
    tree:add(fields[name], frame.connection[name]):set_generated()
    tree:add(fields.socket, frame.connection[name]):set_hidden()
  end
  tree:add(fields.text, text)
  if frame.is_icp then
    tree:add(fields.icp_socket, text)
    tree:add(fields.socket, text):set_hidden()
    return ", ICP socket " .. text:bytes():tohex():match("^0*(.+)$")
  end
  if not text:raw():find("^[ -~\t\r\n]+$") then return "" end
  local escapes = { ["\t"] = "\\t", ["\r"] = "\\r", ["\n"] = "\\n" }
  return ', "' .. text:raw():sub(1, 48):gsub("[\t\r\n]", escapes) .. '"'
end

-- The octets of text that the header at this offset promises, or nil if no header stands there.
local function text_length(tvb, at)
  if tvb:len() < at + 5 or tvb(at, 1):uint() + tvb(at + 4, 1):uint() > 0 then return nil end
  local size = tvb(at + 1, 1):uint()
  return size > 0 and math.ceil(size * tvb(at + 2, 2):uint() / 8) or nil
end

local function dissect_header(tvb, at, tree, message)
  local length = text_length(tvb, at)
  if not length then return complain(tree, "no host-host header follows the leader") end
  local header = tree:add(tvb(at, 5), "Host-host header")
  header:add(fields.byte_size, tvb(at + 1, 1))
  header:add(fields.count, tvb(at + 2, 2))
  if at + 5 + length > tvb:len() then
    return complain(header, "the text is shorter than the header says")
  end
  local summary = string.format(
    "link %d, %d x %d bits", message.link, tvb(at + 2, 2):uint(), tvb(at + 1, 1):uint())
  if length == 0 then return summary end
  local text = tvb(at + 5, length)
  if message.link == 0 then return dissect_commands(text:tvb(), tree, message) end
  return summary .. dissect_data(text, tree, message)
end

-- The bytes of padding after a long leader. A host's NOP states them. If the capture has no such
-- NOP, they are taken to end where a header fits the length of the message.
local function padding_of(tvb, direction)
  if direction.padding then return direction.padding end
  for padding = 0, 30, 2 do
    local length = text_length(tvb, 12 + padding)
    local fill = length and tvb:len() - 17 - padding - length
    if fill and fill >= 0 and fill <= 8 then return padding end
  end
  return 0
end

-- Add the leader's fields, and note in `message` its type, subtype, link and far end.
local function dissect_leader(tvb, is_long, tree, message)
  local leader = tree:add(tvb(0, is_long and 12 or 4), "Leader")
  leader:add(fields.long_leader, tvb(0, 1), is_long)
  local host, imp, site
  if is_long then
    message.type, host, imp = tvb(3, 1):uint(), tvb(5, 1):uint(), tvb(6, 2):uint()
    leader:add(fields.flags, tvb(2, 1))
    leader:add(fields.type, tvb(3, 1))
    leader:add(fields.handling, tvb(4, 1))
    site = tvb(5, 3)
  else
    site = tvb(1, 1)
    message.type, host, imp = tvb(0, 1):bitfield(4, 4), site:bitfield(0, 2), site:bitfield(2, 6)
    leader:add(fields.flags, tvb(0, 1), tvb(0, 1):bitfield(0, 4))
    leader:add(fields.type, tvb(0, 1), message.type)
  end
  message.far_end = string.format("host %d on IMP %d", host, imp)
  if host < 4 and imp < 64 then
    leader:add(fields.site, site, 64 * host + imp)
    message.far_end = string.format("site %02X", 64 * host + imp)
  end
  leader:add(fields.host, site, host)
  leader:add(fields.imp, site, imp)
  local link, last = tvb(is_long and 8 or 2, 1), tvb(is_long and 9 or 3, 1)
  leader:add(fields.link, link)
  leader:add(fields.id, last)
  leader:add(fields.subtype, last)
  if is_long then leader:add(fields.length, tvb(10, 2)) end
  message.link, message.subtype = link:uint(), last:bitfield(4, 4)
  message.has_address = host + imp + message.link > 0
end

local function dissect_message(tvb, tree, message)
  if tvb:len() < 4 then return complain(tree, "it is shorter than a leader") end
  local is_long = tvb:len() >= 12 and tvb(0, 1):bitfield(4, 4) == LONG_LEADER_MARK
  local direction, frame = message.direction, message.frame
  dissect_leader(tvb, is_long, tree, message)
  if message.type ~= REGULAR then
    if message.is_new and SENT_ONLY_BY_AN_IMP[message.type] and tvb:len() <= 12 then
      direction.from_imp = true
    elseif message.is_new and message.type == NOP and is_long and message.subtype > 0 then
      direction.padding, direction.back.padding = 2 * message.subtype, 2 * message.subtype
    end
    local words = TYPES[message.type] or "unknown type " .. message.type
    local detail = (SUBTYPES[message.type] or {})[message.subtype]
    if detail then words = words .. " (" .. detail .. ")" end
    if not message.has_address then return words end
    return string.format("%s, %s, link %d", words, message.far_end, message.link)
  end
  local at = 4
  if is_long then
    frame.padding = frame.padding or padding_of(tvb, direction)
    at = 12 + frame.padding
    if frame.padding > 0 and at <= tvb:len() then
      tree:add(fields.padding, tvb(12, frame.padding))
    end
  end
  local way = direction.from_imp and "from " or direction.back.from_imp and "to " or "with "
  local kind = is_long and message.subtype == UNCONTROLLED and " (uncontrolled)" or ""
  return way .. message.far_end .. kind .. ": " .. dissect_header(tvb, at, tree, message)
end

-- Follow the sequence numbers, and join the pieces of a message.
local function first_reading(tvb, direction)
  local frame, sequence = {}, tvb(4, 4):uint()
  if direction.expected and sequence ~= direction.expected then
    frame.gap = sequence == 0 and "The sender restarted" or "#" .. direction.expected .. " was due"
    direction.pieces = ""
  end
  direction.expected = sequence + 1
  if #direction.pieces < 131072 and tvb:len() > 12 then
    direction.pieces = direction.pieces .. tvb(12):bytes():tohex()
  end
  if tvb(11, 1):bitfield(7, 1) == 1 then
    if #direction.pieces > 2 * (tvb:len() - 12) then frame.joined = direction.pieces end
    direction.pieces = ""
  end
  return frame
end

local function dissect(tvb, pinfo, root)
  if pinfo.in_error_pkt or tvb:len() < 12 or tvb(0, 4):raw() ~= "H316" then return false end
  local direction = direction_of(pinfo)
  -- A line between two IMPs has the same first ten bytes, but data in place of the flags.
  if tvb(10, 2):uint() > 3 then direction.is_line, direction.back.is_line = true, true end
  if direction.is_line then return false end

  local is_new = not frames[pinfo.number]
  local frame = frames[pinfo.number] or first_reading(tvb, direction)
  frames[pinfo.number] = frame
  local tree = root:add(arpanet, tvb())
  local datagram = tree:add(tvb(0, 12), "Datagram")
  local sequence = datagram:add(fields.sequence, tvb(4, 4))
  if frame.gap then sequence:add_proto_expert_info(gap, frame.gap) end
  datagram:add(fields.words, tvb(8, 2))
  datagram:add(fields.last, tvb(10, 2))
  datagram:add(fields.ready, tvb(10, 2))

  local message = { direction = direction, frame = frame, is_new = is_new }
  local summary
  if tvb:len() ~= 10 + 2 * tvb(8, 2):uint() then
    summary = complain(datagram, "the datagram's length disagrees with its count of words")
  elseif frame.joined then
    summary = dissect_message(ByteArray.new(frame.joined):tvb("Message"), tree, message)
  elseif tvb:len() == 12 then
    summary = tvb(11, 1):bitfield(6, 1) == 1 and "ready" or "not ready"
  elseif tvb(11, 1):bitfield(7, 1) == 1 then
    summary = dissect_message(tvb(12):tvb(), tree, message)
  else
    tree:add(fields.piece, tvb(12))
    summary = "a piece of " .. tvb:len() - 12 .. " bytes"
  end
  if direction.from_imp or direction.back.from_imp then
    datagram:add(fields.from_imp, direction.from_imp):set_generated()
  end
  pinfo.cols.protocol = "ARPANET"
  pinfo.cols.info = summary
  return true
end

-- This one serves "Decode As", for a port that another protocol has claimed.
function arpanet.dissector(tvb, pinfo, root)
  return dissect(tvb, pinfo, root) and tvb:len() or 0
end

arpanet:register_heuristic("udp", dissect)
DissectorTable.get("udp.port"):add_for_decode_as(arpanet)
