PVObject_=pvModule
  Version=7.2
  PVObject_Commercial=pvCommercial
    Manufacturer=Sample
    Model=Half-cut 400
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=54
  NCelP=2
  NDiode=3
  SubModuleLayout=slTwinHalfCells
  GRef=1000
  TRef=25.0
  PNom=400.0
  Isc=13.700
  Voc=37.10
  Imp=12.950
  Vmp=30.90
  muISC=6.20
  muPmpReq=-0.350
  RShunt=400
  Rp_0=1600
  Rp_Exp=5.50
  RSerie=0.150
  Gamma=1.000
  muGamma=-0.0004
End of PVObject pvModule
