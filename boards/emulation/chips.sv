// The chips around the FPGA, as far as they must answer within a cycle.

// A 16-bit SDRAM at 100 MHz, behind the FPGA's I/O registers. It stops on any command that the
// chip would not take.
module sdram_chip (input clk, input [2:0] command, input [1:0] bank, input [12:0] address,
                   input masked, input [15:0] data_in, input data_oe,
                   output logic [15:0] data_out);
  localparam NOP = 0, ACTIVATE = 1, READ = 2, REFRESH = 3, PRECHARGE = 5, WRITE = 6, MODE = 7;
  logic [15:0] cells[4 * 8192 * 512];
  logic [3:0][15:0] fetched;
  logic [14:0] row;
  logic [3:0] answering = 0;
  logic open = 0, precharged = 0, mode_set = 0;
  longint cycle = 0, free_at = 20000, closable_at = 0, opened_at = 0, refreshes = 0, started_at = 0;

  `define RULE(condition, text) if (!(condition)) $error("SDRAM, cycle %0d: %0s", cycle, text)
  always @(posedge clk) begin
    cycle <= cycle + 1;
    // CAS latency 3, and a cycle for the way to the chip and back.
    answering <= {answering[2:0], command == READ};
    fetched <= {fetched[2:0], cells[{row, address[8:0]}]};
    data_out <= answering[3] ? fetched[3] : ~data_out;
    `RULE(!(data_oe && |answering), "both ends drive the data bus");
    `RULE(command == NOP || cycle >= free_at, "a command comes too soon");
    `RULE(masked || refreshes >= 8, "DQM is low during start-up");
    `RULE(!open || cycle < opened_at + 10000, "a row is open for 100 us");
    `RULE(!mode_set || (cycle - started_at) / 781 < refreshes, "refreshes are overdue");
    case (command)
      NOP: ;
      PRECHARGE: begin
        `RULE(address[10] && cycle >= closable_at, "a precharge is too soon, or of one bank");
        {open, precharged} <= 2'b01;
        free_at <= cycle + 3;
      end
      REFRESH: begin
        `RULE(precharged && !open, "a refresh meets an open row");
        refreshes <= refreshes + 1;
        free_at <= cycle + 7;
      end
      MODE: begin
        `RULE(!open && refreshes >= 8 && {bank, address} == 'h30, "the mode is early or unknown");
        if (!mode_set) started_at <= cycle;
        mode_set <= 1;
        free_at <= cycle + 2;
      end
      ACTIVATE: begin
        `RULE(mode_set && !open, "this row cannot be opened");
        {open, row} <= {1'b1, bank, address};
        opened_at <= cycle;
        closable_at <= cycle + 5;
        free_at <= cycle + 3;
      end
      READ, WRITE: begin
        `RULE(open && bank == row[14:13] && address < 512, "an access misses the open row");
        `RULE(data_oe == (command == WRITE) && !masked, "the data bus is masked or turned");
        if (data_oe) cells[{row, address[8:0]}] <= data_in;
        if (data_oe) closable_at <= cycle + 2;
      end
      default: `RULE(0, "an unknown command");
    endcase
  end
endmodule

// The half of a ULPI PHY that takes the link's commands. Like bit stuffing, it pauses at times.
module ulpi_sink (input clk, dir, stp, input [7:0] data, output logic nxt, output logic busy);
  logic [3:0] phase = 0;
  logic was_dir = 0;
  initial {nxt, busy} = 0;
  always @(posedge clk) begin
    was_dir <= dir;
    phase <= phase + 1;
    if (dir || was_dir || stp) {nxt, busy} <= 0;
    else if (busy || data != 0) {nxt, busy} <= {phase != 0, 1'b1};
  end
endmodule
