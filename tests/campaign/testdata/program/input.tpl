ptf ~
~a                      ~ ~b                      ~
