"""The virtual board's host side: its serial port, its clock, and the parts around the ESP32."""
